# shellcheck shell=bash
# Locking and resuming, for common.sh. docs/architecture.md says what a step must do.
#
# A step's actions are its calls of `run`, `locally`, rm, mv, cp and ln. A journal lists those that are
# done. To resume, the script runs again from its first line, and skips the actions on that list.
# shellcheck disable=SC2034,SC2154 # variables are shared with common.sh

claimed="" claim_state="" unfinished="" child="" position=0 done_actions=()

# claim DIR [INPUT...]: makes DIR this step's output directory, and ends the step if it has already
# finished there. The inputs are the files that were required, the options' values, and the step's
# arguments or else INPUT.
claim() {
  [[ -z $claimed ]] || return 0
  claimed=$1
  shift
  (($#)) || set -- "${args[@]}"
  local name lock
  local -a told=(--command="$command_line" "${args[@]/#/--argument=}")
  for name in "$@" "${required[@]}" "${option_files[@]}"; do told+=(--input="$name"); done
  while read -r name _; do
    if [[ -n $name ]]; then told+=(--option="$name=${!name}"); fi
  done <<<"$declared"

  if [[ ! -d $claimed/provenance && -f $claimed/final.mdl ]]; then keep_foreign_model; fi
  mkdir -p -- "$claimed/provenance"
  if [[ ! ${DTLIB_CLAIMED:-} -ef $claimed ]]; then # else the step that called this one has the lock
    exec {lock}>>"$claimed/provenance/lock"
    told+=(--lock="$lock")
  fi
  claim_state=$(step-record "${told[@]}" -- begin "$claimed" "${step_name%.sh}")
  [[ $claim_state != finished ]] || exit 0
  export DTLIB_CLAIMED=$claimed
  unfinished=$claimed/provenance/${step_name%.sh}.unfinished
  mapfile -t done_actions <"$unfinished/journal"
  if ((${#done_actions[@]})); then export DTLIB_REPLAYING=true; fi
  # Without these, a signal would reach the exit trap looking like success.
  for name in HUP INT QUIT PIPE ALRM TERM USR1 USR2 XCPU XFSZ; do
    # shellcheck disable=SC2064 # the name is meant as it is now
    trap "stop $name" "$name"
  done
  trap conclude EXIT
}

# No step of ours has run here, so nothing says how to make this model again.
keep_foreign_model() {
  local file
  for file in "$claimed"/{final.mdl,tree}; do
    if [[ -f $file && ! -e $file.old ]]; then command cp -L -- "$file" "$file.old"; fi
  done
  log "WARNING: $claimed already has a model; it is kept as final.mdl.old"
}

stop() {
  trap '' HUP INT TERM
  if [[ -n $child ]] && kill "$child" 2>/dev/null; then wait "$child" || true; fi
  if [[ $1 == INT ]]; then log "interrupted; the same command resumes"; fi
  exit $((128 + $(kill -l "$1")))
}

conclude() {
  local status=$?
  if ((status == 0)); then
    [[ -z ${DTLIB_REPLAYING:-} ]] || start_again "the step ended sooner than last time"
    step-record -- finish "$claimed" "${step_name%.sh}" || exit 1
  elif ((status < 128)) && [[ -n ${DTLIB_REPLAYING:-} ]]; then
    log "this happened while resuming; --resume false starts again"
  fi
}

start_again() {
  log "$claimed: cannot resume, since $1; starting again"
  command rm -f -- "$unfinished/journal"
  unset DTLIB_REPLAYING
  trap - EXIT
  supervise "$BASH" "$0" "${given_arguments[@]}"
  exit $?
}

# supervise PROGRAM...: bash holds a signal back while a program runs, but not while it waits.
supervise() {
  if [[ -z $claimed || $1 == command ]] || declare -F -- "$1" >/dev/null; then
    "$@"
    return $? # in a trap, a bare return gives the status from before the trap
  fi
  local status=0
  (trap - INT QUIT && exec "$@") <&0 &
  child=$!
  wait "$child" || status=$?
  child=""
  return "$status"
}

# act NAME COMMAND...: does an action unless it is done. Its name and its place in the script must
# agree with the journal's.
act() {
  local entry journal=$unfinished/journal changed status
  printf -v entry '%s %q' "${BASH_LINENO[*]}" "$1"
  shift
  if [[ -z $unfinished || -n ${acting:-} ]] || ((BASH_SUBSHELL)); then
    local marks=""
    supervise "$@"
    return $?
  fi
  position=$((position + 1))
  if ((position > ${#done_actions[@]})); then
    local acting=true marks=$unfinished/$position.${BASH_LINENO[1]}
    supervise "$@"
    status=$?
    ((status == 0)) || return "$status"
    printf '%s\n' "$entry" >>"$journal"
  elif [[ $entry != "${done_actions[position - 1]}" ]]; then
    start_again "the step took another course"
  elif ((position == ${#done_actions[@]})); then
    changed=$(step-record -- verify "$claimed" "${step_name%.sh}")
    [[ -z $changed ]] || start_again "the step has written over $changed"
    unset DTLIB_REPLAYING
  fi
}

# locally COMMAND...: an action on this machine. COMMAND may be a function.
locally() { act "${1##*/}" "$@"; }

# locally_into VARIABLE COMMAND...: as VARIABLE=$(COMMAND...), and gives the same when resuming.
locally_into() {
  if [[ -z $unfinished || -n ${acting:-} ]] || ((BASH_SUBSHELL)); then
    local captured
    captured=$("${@:2}") || return
    printf -v "$1" %s "$captured"
  else
    act "$2" write_output "$unfinished/output.$((position + 1))" "${@:2}" || return
    printf -v "$1" %s "$(<"$unfinished/output.$position")"
  fi
}
write_output() { "${@:2}" >"$1"; }

# copy_file FROM TO: unlike cp, it does not make TO read-only because FROM is.
copy_file() { locally write_output "$2" cat -- "$1"; }

# A kill may fall between an action and its line in the journal, so each can be done twice.
rm() { act rm command rm ${claimed:+-f} "$@"; }
cp() { act cp command cp "$@"; }
ln() { act ln command ln ${claimed:+-fn} "$@"; }
mv() { act mv move_unless_moved "$@"; }
move_unless_moved() {
  [[ $claim_state == resume && $# == 2 && ! -e $1 && -e $2 ]] || command mv "$@"
}
