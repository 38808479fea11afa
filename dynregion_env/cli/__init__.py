"""The `dynregions` command: one module for each subcommand."""
