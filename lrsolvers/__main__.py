import sys

from lrsolvers.cli.main import main

sys.exit(main())
