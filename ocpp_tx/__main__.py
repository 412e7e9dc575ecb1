"""`python -m ocpp_tx` is `ocpp-tx`."""

from ocpp_tx.cli import main

raise SystemExit(main())
