name: Regression gate

on: pull_request

permissions:
  contents: read

concurrency:
  group: gate-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      # HEAD is the pull request merged into its target, and the target is its first parent.
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install tox
      - name: Compare with the target branch
        shell: bash
        run: tox -qq -e gate -- HEAD^1 HEAD | tee -a "$GITHUB_STEP_SUMMARY"
