from pyvot.cli.main import main

raise SystemExit(main())
