"""python -m udfs is the xlcb command."""

from udfs.cli import main

if __name__ == "__main__":
    main()
