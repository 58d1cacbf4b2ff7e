# shellcheck shell=bash
# Puts dtlib's steps and utils within reach. A copied recipe has them beside it, and a checkout has
# them two levels up. The tools themselves come from the active Python environment.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
[[ -d $root/steps ]] || root=$(cd "$root/../.." && pwd)
export PATH=$PATH:$root/steps:$root/utils
