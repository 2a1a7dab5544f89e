name: lrsolvers history

on:
  push:
    branches: [${branch}]
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  history:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    concurrency: lrsolvers-history
    permissions:
      contents: write  # the branch of the results
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
${setup}      - name: Measure the new commits
        run: ${history}
      - uses: actions/upload-pages-artifact@v3
        with:
          path: out/history
      - id: pages
        uses: actions/deploy-pages@v4

  # Changes that each pass the gate can add up to one that does not.
  since-release:
    if: github.event_name != 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
${setup}      - name: Compare with the last release
        shell: bash
        run: ${weekly}
