"""What the recipes share: the settings, a run's folder, and validation. Start at trainer.py."""
