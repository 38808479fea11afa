#!/usr/bin/env bash
# Produces dynregion_agents/legacy/ppo/ppo.safetensors. The test split's base days are held out: never add them here.
set -euo pipefail
cd "$(dirname "$0")/.."

python train.py --out runs/shipped --seed 0 --threads 1 \
    --instance synthetic-small --instance synthetic-large \
    --instance 0o100t100s2p100 --instance 0o100t100s1p100 --instance 1o100t100s2p100 \
    --instance 4o100t100s2p100 --instance 5r50t100s2p100 --instance 7r50t100s2p100 \
    --regions 3,4,9 --epsilon 25,50 \
    --imitate rule --steps 14000000 --envs 384 --batch-size 2304 --learning-rate 0.003 --gae-lambda 0.8 --entropy 0.005 \
    --validations 7 --validation-days 24 --report-days 0
cp runs/shipped/best.safetensors agents/dynregion_agents/legacy/ppo/ppo.safetensors
