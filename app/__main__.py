"""`python -m cellbench.app` is the `cellbench` command."""

import sys

from cellbench.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
