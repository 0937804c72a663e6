import sys

from afweb.cli import main

sys.exit(main())
