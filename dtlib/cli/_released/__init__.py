"""What the recipe folders of release 0.1.0 import from `dtlib.cli`, whose path ends here."""
