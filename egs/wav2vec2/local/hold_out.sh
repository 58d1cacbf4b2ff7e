#!/usr/bin/env bash
# Usage: local/hold_out.sh [options] DATA OUT-DIR
#
# Divides the speakers into OUT-DIR/data_fit and data_dev.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

share=0.25 # <PART> of the speakers, who will judge
parse_arguments 2 "$@"
claim "${args[1]}"
data-hold-out --share="$share" --folds=1 --max-fit-words=0 "${args[@]}"
