"""`python -m cryocal.app` is the `cryocal` command."""

from .cli.main import main

raise SystemExit(main())
