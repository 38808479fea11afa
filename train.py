"""Train a region-reshaping policy with PPO. `python train.py --help` lists the options.

The same from your own script:

    from dynregion_agents import Settings, train

    run = train(Settings(instance=["synthetic-small", "synthetic-large"], regions=[4, 9], seed=1))

`dynregion_agents/trainer.py` is the training loop, and `examples/train_sb3.py` a bare one to build on.
"""

from dynregion_agents.cli import main

if __name__ == "__main__":
    main()
