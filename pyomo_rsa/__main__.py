"""`python -m pyomo_rsa`, for when the scripts folder is not on the path."""

from pyomo_rsa.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
