#!/usr/bin/env bash
# Trains the three seeds of ppo-v2. Of their best checkpoints, the one that validates best is v2/ppo-v2.safetensors.
set -euo pipefail
cd "$(dirname "$0")/.."

for seed in 0 1 2; do
    python train.py --recipe v2 --cities 180 --out "runs/ppo-v2-$seed" --seed "$seed" --threads 1 \
        --steps 5500000 --envs 96 --width 96 --validations 8 --validation-days 8 --report-days 0
done
