version: v2
modules:
  - path: .
    excludes: [python]
lint:
  use: [STANDARD]
breaking:
  use: [FILE]
