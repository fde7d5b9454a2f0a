"""`python -m wpcn_experiments.cli` is the `wpcn` command."""

from wpcn_experiments.cli import main

if __name__ == "__main__":
    main()
