from cloudsift.cli.main import run

run()
