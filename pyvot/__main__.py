import sys

from pyvot.cli.forkserver import hand_over

if (status := hand_over(sys.argv[1:])) is None:
    from pyvot.cli.main import main

    status = main()
sys.exit(status)
