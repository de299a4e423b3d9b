import sys

from pathloom_agent.main import main

sys.exit(main())
