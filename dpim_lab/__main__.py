"""The entry point of the `dpim` command. It imports nothing at first, so even an early Ctrl-C ends it quietly."""


def _start_quickly() -> None:
    import atexit
    import gc
    import os

    # Imports make many objects but no garbage, so collect rarely. At the exit, do not collect at all.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Otherwise pydantic searches every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")


def main() -> None:
    try:
        _start_quickly()
        from dpim_lab.cli.main import main as command_line

        command_line()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
