# shellcheck shell=bash
# What every step needs. A step starts with a comment that serves as its help, sources this file,
# declares its options, calls `parse_arguments`, checks its inputs, and then calls `claim`.
set -euo pipefail
shopt -s inherit_errexit

steps=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

if [[ -f ./path.sh ]]; then
  set +eu
  # shellcheck source=/dev/null
  . ./path.sh
  set -eu
fi

# A step that hands over to another (see `hand_over`) lends it its name and its command line.
step_name=${DTLIB_STEP_NAME:-${0##*/}}
printf -v command_line '%q ' "$0" "$@"
command_line=${DTLIB_STEP_COMMAND:-${command_line% }}
unset DTLIB_STEP_NAME DTLIB_STEP_COMMAND

log() { printf '%s: %s\n' "$step_name" "$*" >&2; }
die() {
  log "ERROR: $*"
  exit 1
}

# shellcheck source=options.sh
. "$steps/lib/options.sh"
# shellcheck source=resume.sh
. "$steps/lib/resume.sh"
# shellcheck source=jobs.sh
. "$steps/lib/jobs.sh"
# shellcheck source=folders.sh
. "$steps/lib/folders.sh"
