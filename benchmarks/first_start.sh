#!/usr/bin/env bash
# Times the first `./chicane race` in a fresh clone of this checkout's last commit, with no cache of any kind.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
git clone --quiet "$(dirname "$0")/.." "$folder/chicane"
cd "$folder/chicane"
export CHICANE_CACHE="$folder/cache" PIP_NO_CACHE_DIR=1
SECONDS=0
time ./chicane race "$@" 2>&1 | while IFS= read -r line; do printf '%4d s | %s\n' "$SECONDS" "$line"; done
du -sh .venv
