# The checks are `make lint`'s own, so they use the versions pinned in constraints.txt.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy, Biome and shellcheck
        entry: make lint
        language: system
        pass_filenames: false
        files: (\.(py|sh|toml|js|css)|^\.ci/run)$
