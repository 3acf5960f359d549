from kermack.cli.main import main

main()
