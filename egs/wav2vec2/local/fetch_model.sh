#!/usr/bin/env bash
# Usage: local/fetch_model.sh [options] NAME OUT-DIR
#
# Saves a CTC model from the Hugging Face hub once, so that all that follows has the same one.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

parse_arguments 2 "$@"
claim "${args[1]}" config.json
python3 "$(dirname "$0")/fetch_model.py" "${args[@]}"
