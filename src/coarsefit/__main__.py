import sys

from coarsefit.cli.main import main

sys.exit(main())
