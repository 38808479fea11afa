#!/usr/bin/env bash
# Trains the three seeds of ppo-v3 side by side. docs/training.md says how one of them was chosen
# as v2/ppo-v3.safetensors.
set -euo pipefail
cd "$(dirname "$0")/.."

printf '%s\n' 0 1 2 | xargs -P 3 -I SEED python train.py --recipe v2 --seed SEED \
    --cities 300 --tight 0.5 --steps 7000000 --width 128 \
    --batch-size 2560 --epochs 3 --gae-lambda 0.98 \
    --validations 4 --validation-days 16 --report-days 0 --threads 1 --out runs/ppo-v3-SEED
