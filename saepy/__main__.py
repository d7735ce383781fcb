"""``python -m saepy``, for when the ``saepy`` command is not on the path."""

from saepy.cli import main

raise SystemExit(main())
