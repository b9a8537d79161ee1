"""Where the `dpim` command starts. It imports nothing first, so that even an early Ctrl-C is a quiet one."""


def main() -> None:
    try:
        from dpim_lab.cli.main import main as command_line

        command_line()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
