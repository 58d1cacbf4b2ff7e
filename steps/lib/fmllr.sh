# shellcheck shell=bash
# Estimating speakers' fMLLR transforms.
option_files+=("${BASH_SOURCE[0]}")

fmllr_update_type=full # <full|diag|offset|none> full, diag, offset or none
fmllr_tau=200          # <SIZE> smooth a transform towards none with this many frames
silence_weight=0       # <SHARE> what a frame of silence counts for in a transform

# estimate_fmllr JOBS DATA LANG MODEL OUT-DIR OPTION...: writes OUT-DIR/trans.JOB. The options of
# make-fmllr say what was said. LANG may be a graph directory.
estimate_fmllr() {
  local job_data
  job_data=$(split_data "$2" "$1")
  run JOB=1:"$1" "$5/log/fmllr.JOB.log" \
    make-fmllr --job=JOB/"$1" --lang="$3" --update="$fmllr_update_type" --tau="$fmllr_tau" \
    --silence-weight="$silence_weight" "${@:6}" "$4" "$job_data" "ark:$5/trans.JOB"
}
