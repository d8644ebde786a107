"""`python -m tcpmodel` is the `tcpmodel` command."""

import sys

from tcpmodel.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
