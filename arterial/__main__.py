from arterial.cli.main import main

main()
