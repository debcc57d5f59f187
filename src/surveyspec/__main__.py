from surveyspec.cli import main

main()
