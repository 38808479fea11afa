"""Train a region-reshaping policy. `python train.py --help` lists the options.

The same from your own script:

    from dynregion_agents import Settings, train

    run = train(Settings(instance=["synthetic-small", "synthetic-large"], regions=[4, 9],
    recipe="v2"))

`dynregion_agents/v2/recipe.py` is the recipe to read first, and `examples/` has bare loops to build
on.
"""

from dynregion_agents.cli import main

if __name__ == "__main__":
    main()
