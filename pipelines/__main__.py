"""`python -m longevity.pipelines`, for when the command is not on the path."""

from longevity.pipelines.cli import main

if __name__ == "__main__":
    main()
