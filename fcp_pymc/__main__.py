import sys

from fcp_pymc.cli import main

sys.exit(main())
