#!/usr/bin/env bash
# Produces dynregion_agents/legacy/v1/ppo-v1.safetensors. Never add the test split's base days, or synthetic-large.
set -euo pipefail
cd "$(dirname "$0")/.."

python train.py --recipe v1 --out runs/ppo-v1 --seed 0 --width 128 --rounds 7 --days 760 --generated 0.65 \
    --instance '[014]o100t100s?p100' --instance '[01457]r50t100s2p100' --instance '[57]o100t100s2p100' \
    --instance '[457]o50t75s1p125' --regions 4,9 --epsilon 15,25,50 --theta 0,10 \
    --validation-days 8 --report-days 0
# Take the last round, since the validations are too noisy to choose one by.
cp runs/ppo-v1/latest.safetensors agents/dynregion_agents/legacy/v1/ppo-v1.safetensors
