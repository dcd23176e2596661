from tc.cli import main

raise SystemExit(main())
