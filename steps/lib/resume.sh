# shellcheck shell=bash
# Locking a step's directory, and resuming in it. docs/steps.md gives the rule.
#
# A step that is run again starts at its first line. Each of dtlib's tools, and each other step,
# then finds its own entry in this step's ledger, and does nothing if that is fresh. Any other
# command is simply run again.
# shellcheck disable=SC2154 # common.sh and options.sh set these
option_files+=("${BASH_SOURCE[0]}")

resume=${DTLIB_RESUME:-true} # keep the work of an earlier run with the same options and inputs

_declared=() _child=""

# require_files FILE...: refuses a missing input, and counts the others among the step's inputs.
require_files() {
  local file
  for file in "$@"; do
    [[ -e $file ]] || die "$file: no such file"
    _declared+=(--input="$file")
  done
}

# writes_in DIR...: these arguments are for output, so what they hold is no input.
writes_in() { _declared+=("${@/#/--output-dir=}"); }

# claim DIR [RESULT...]: makes DIR this step's directory, and ends the step if its work there is
# fresh. It refuses inputs that do not belong together. Check all else first, for a new run removes
# the RESULTs, which are named from DIR: the files that make it look finished. Other files of
# earlier runs go once this one has succeeded.
claim() {
  local _name _lock _state _folder=$1 _new=true
  local -a _told=(--command="$command_line" "${args[@]/#/--argument=}" "${_declared[@]}")
  for _name in "${@:2}"; do _told+=(--result="$_name"); done
  for _name in "${option_files[@]}"; do _told+=(--script="$_name"); done
  for _name in "${option_names[@]}"; do _told+=(--option="$_name=${!_name}"); done

  if [[ ! -d $_folder/provenance && -f $_folder/final.mdl ]]; then keep_foreign_model "$_folder"; fi
  if [[ -e $_folder ]]; then _new=false; fi
  mkdir -p -- "$_folder/provenance"
  if [[ ! ${DTLIB_LEDGER:-.}/.. -ef $_folder/provenance ]]; then # else our caller has the lock
    exec {_lock}>>"$_folder/provenance/lock"
    _told+=(--lock="$_lock")
  fi
  _state=$(step-record "${_told[@]}" -- claim "$_folder" "${step_name%.sh}") || {
    _state=$?
    if $_new && [[ $(ls -A -- "$_folder/provenance") == lock ]]; then
      rm -- "$_folder/provenance/lock" && rmdir -- "$_folder/provenance" "$_folder"
    fi
    exit "$_state"
  }
  [[ $_state != finished ]] || exit 0

  _release=(env DTLIB_LEDGER="${DTLIB_LEDGER:-}" step-record)
  if [[ -v option_kind[stage] ]] && ((stage > option_default[stage])); then _release+=(--partial); fi
  _release+=(-- release "$_folder" "${step_name%.sh}")
  DTLIB_LEDGER=$(cd -- "$_folder" && pwd)/provenance/${step_name%.sh}.ledger
  export DTLIB_LEDGER DTLIB_RESUME=$resume
  # Without these, a signal would reach the exit trap looking like success.
  for _name in HUP INT QUIT PIPE ALRM TERM USR1 USR2 XCPU XFSZ; do
    # shellcheck disable=SC2064 # the name is meant as it is now
    trap "stop $_name" "$_name"
  done
  trap '(($?)) || "${_release[@]}" || exit 1' EXIT
}

# carry_words FROM TO: lattices keep the word table of their graph beside them, if it is known.
carry_words() {
  local table=$1/words.txt
  [[ -f $table ]] || table=$(step-record -- words "$1")
  mirror "$table" "$2/words.txt"
}

# No step of ours has run here, so nothing says how to make this model again.
keep_foreign_model() {
  local file
  for file in "$1"/{final.mdl,tree}; do
    if [[ -f $file && ! -e $file.old ]]; then copy_file "$file" "$file.old"; fi
  done
  log "WARNING: $1 already has a model; it is kept as final.mdl.old"
}

stop() {
  trap '' HUP INT TERM
  if [[ -n $_child ]] && kill "$_child" 2>/dev/null; then wait "$_child" || true; fi
  if [[ $1 == INT ]]; then log "interrupted; the same command resumes"; fi
  exit $((128 + $(kill -l "$1")))
}

# supervise PROGRAM...: runs it so that a signal to this step stops it too. Bash holds a signal
# back while a program runs, but not while it waits for one.
supervise() {
  local status=0
  if [[ -z ${_release:-} ]]; then
    "$@"
    return
  fi
  (trap - INT QUIT && exec "$@") <&0 &
  _child=$!
  wait "$_child" || status=$?
  _child=""
  return "$status"
}

# step NAME ARGUMENT...: another step, with the same --cmd.
step() { supervise "$steps/$1" --cmd "$cmd" "${@:2}"; }
