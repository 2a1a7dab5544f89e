name: lrsolvers gate

on: pull_request

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
${setup}      # HEAD is the pull request merged into its target, and the target is its first parent.
      - name: Compare with the target branch
        shell: bash
        run: ${check}
