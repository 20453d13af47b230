"""Starts the `flexloop` command, which is also `python -m flexloop`."""

import gc
import sys

from flexloop._shadows import ShadowedError, check_not_shadowed


def main() -> None:
    gc.set_threshold(50_000)  # or a sixth of the time to start goes to looking for garbage
    try:
        check_not_shadowed()
    except ShadowedError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    from experiments.cli import main as command  # only now is it sure to be ours

    command.main()


if __name__ == "__main__":
    main()
