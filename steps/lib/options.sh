# shellcheck shell=bash
# A step's options and arguments.
#
# An option is a line `name=default # <KIND> help`, in the step or in a library that adds itself to
# `option_files`. Its value is checked against KIND before the step does anything. A kind is a word
# that stands for itself, one of those in `is_of_kind`, or several joined by |. An option whose
# default is true or false, and one that takes any text, needs none. An option that the step lacks
# but Kaldi's step of its name has is looked up in kaldi_options.txt.
# shellcheck disable=SC2154 # common.sh sets steps, step_name and command_line

option_files=("$0")
option_names=()
declare -A option_default=() option_kind=() option_help=()

declarations_in() { sed -n 's/^\([A-Za-z0-9_]*\)=[^ ]* *# /\1 /p' "$@"; }

usage() {
  sed -n '2,/^[^#]/{ /shellcheck/d; s/^# \{0,1\}//p; }' "$0"
  printf '\nOptions:\n'
  local name
  for name in "${option_names[@]}"; do
    printf '  --%-18s %s%s\n' "${name//_/-}" "${option_help[$name]}" "${option_default[$name]:+ [${option_default[$name]}]}"
  done
  load_kaldi_options
  ((${#kaldi_fate[@]} == 0)) || printf "\nFor the other options of Kaldi's %s, see docs/kaldi.md.\n" "${0##*/}"
}

declare -A kind_described=(
  [COUNT]="a whole number from 1" [WHOLE]="a whole number from 0" [INTEGER]="a whole number"
  [NUMBER]="a number" [SIZE]="a number from 0" [POSITIVE]="a number above 0"
  [SHARE]="a number from 0 to 1" [PART]="a fraction below 1, such as 0.2"
  [NUMBERS]="numbers, as in 0,0.5,1 or 5:20" [WEIGHTS]="numbers above 0, as in 8,10.5 or 5:20"
  [FLAGS]="some of the letters mvw" [FILE]="a file that exists" [DIR]="a directory that exists"
  [PHONE-N]="phone-1 to phone-5" [DEVICE]="a device, such as cpu or cuda:0"
)

is_of_kind() {
  local LC_ALL=C fixed="" item
  if [[ $2 =~ ^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?$ ]]; then printf -v fixed %.30f "$2"; fi
  case $1 in
    COUNT) [[ $2 =~ ^[1-9][0-9]{0,17}$ ]] ;;
    WHOLE) [[ $2 =~ ^(0|[1-9][0-9]{0,17})$ ]] ;;
    INTEGER) [[ $2 =~ ^-?(0|[1-9][0-9]{0,17})$ ]] ;;
    NUMBER) [[ -n $fixed ]] ;;
    SIZE) [[ $fixed == [0-9]* ]] ;;
    POSITIVE) [[ $fixed == [0-9]* && $fixed == *[1-9]* ]] ;;
    SHARE) [[ $fixed =~ ^(0\.|1\.0*$) ]] ;;
    PART) [[ $fixed == 0.* ]] ;;
    NUMBERS | WEIGHTS)
      local each=NUMBER rest=${2/:/,},
      if [[ $1 == WEIGHTS ]]; then each=POSITIVE; fi
      [[ $2 != *:* || $2 =~ ^-?[0-9]+:-?[0-9]+$ ]] || return 1
      while [[ -n $rest ]]; do
        item=${rest%%,*} rest=${rest#*,}
        is_of_kind "$each" "$item" || return 1
      done
      ;;
    FLAGS) [[ $2 =~ ^[mvwt]+$ ]] ;;
    FILE) [[ -e $2 && ! -d $2 ]] ;;
    DIR) [[ -d $2 ]] ;;
    PHONE-N) [[ $2 == phone-[1-5] ]] ;;
    DEVICE) [[ $2 =~ ^[a-z]+(:[0-9]+)?$ ]] ;;
    *) [[ $2 == "$1" ]] ;;
  esac
}

# expect NAME KIND VALUE: refuses a value of another kind.
expect() {
  local kind wanted=""
  for kind in ${2//|/ }; do
    if is_of_kind "$kind" "$3"; then return; fi
    wanted+="${wanted:+ or }${kind_described[$kind]:-$kind}"
  done
  die "$1 needs $wanted, not '$3'"
}

read_declarations() {
  local _name _help
  while read -r _name _help; do
    option_names+=("$_name")
    option_default[$_name]=${!_name} option_kind[$_name]=""
    if [[ ${!_name} =~ ^(true|false)$ ]]; then option_kind[$_name]="true|false"; fi
    if [[ $_help == \<*\>\ * ]]; then
      option_kind[$_name]=${_help%%>*} _help=${_help#*> }
      option_kind[$_name]=${option_kind[$_name]#<}
    fi
    option_help[$_name]=$_help
  done < <(declarations_in "${option_files[@]}")
}

load_kaldi_options() {
  # shellcheck source=kaldi_options.sh
  declare -F kaldi_option >/dev/null || . "$steps/lib/kaldi_options.sh"
}

# give NAME VALUE: sets an option, ours or Kaldi's.
give() {
  [[ $1 =~ ^[A-Za-z0-9_]+$ ]] || die "--$1 is not an option; see --help"
  if [[ -v option_kind[$1] ]]; then
    printf -v "$1" %s "$2"
  else
    load_kaldi_options
    kaldi_option "$1" "$2"
  fi
}

# read_config FILE: it is shell code, as for Kaldi, and may set names that only other steps have.
read_config() {
  local _name
  require_files "$1"
  load_kaldi_options
  for _name in "${!kaldi_fate[@]}"; do local "$_name" && unset "$_name"; done
  set +u
  # shellcheck source=/dev/null
  . <(sed -e '1s/^\xef\xbb\xbf//' -e 's/\r$//' -e 's/\r/\n/g' <"$1")
  set -u
  for _name in "${!kaldi_fate[@]}"; do
    if [[ -v $_name ]]; then kaldi_option "$_name" "${!_name}"; fi
  done
}

# parse_arguments COUNT "$@": sets the options, and leaves COUNT arguments in the array `args`.
# COUNT may be a range, such as 1-3. As for Kaldi's steps, --config names a file of name=value
# lines, and the command line wins over it. The options named in `bare_flags` need no value.
parse_arguments() {
  local _count=$1 _name
  local -a _given=()
  read_declarations
  shift
  while [[ ${1:-} == -* ]]; do
    case $1 in
      -h | --help) usage && exit 0 ;;
      --) shift && break ;;
      --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
    esac
    _name=${1#--} && _name=${_name//-/_}
    if [[ " ${bare_flags:-} " == *" $_name "* && ! ${2:-} =~ ^(true|false)$ ]]; then set -- "$1" true "${@:2}"; fi
    (($# > 1)) || die "$1 needs a value"
    if [[ $_name == config ]]; then read_config "$2"; else _given+=("$_name" "$2"); fi
    shift 2
  done
  for ((_name = 0; _name < ${#_given[@]}; _name += 2)); do give "${_given[@]:_name:2}"; done
  if [[ -v kaldi_additions ]]; then add_kaldi_options; fi
  for _name in "${option_names[@]}"; do
    if [[ -n ${option_kind[$_name]} ]] && is_set "$_name"; then
      expect "--${_name//_/-}" "${option_kind[$_name]}" "${!_name}"
    fi
  done
  if (($# < ${_count%-*} || $# > ${_count#*-})); then
    usage >&2
    if [[ " $*" == *" --"* ]]; then log "ERROR: options must come before the arguments"; fi
    exit 2
  fi
  command -v dtlib >/dev/null || die "dtlib's tools are not on PATH; activate its environment"
  # shellcheck disable=SC2034 # for the step
  args=("${@/#-/./-}") # so that no program takes a path for an option
}

# is_set NAME: whether an option differs from its default.
is_set() { [[ ${!1} != "${option_default[$1]}" ]]; }

# tool_options ARRAY TOOL OPTION TEXT: splits the TEXT of an OPTION into ARRAY, and has TOOL check it.
tool_options() {
  local -n _words=$1
  read -ra _words <<<"$4"
  ((${#_words[@]} == 0)) || check-options "$2" "${_words[@]}" || die "$3 is not valid"
}

# hand_over STEP [OPTION...] -- ARGUMENT...: ends this step by running a more general one, with
# these options after all those that both steps have.
hand_over() {
  local name
  local -a passed=()
  for name in $(declarations_in "$steps/$1" "${option_files[@]:1}" | cut -d ' ' -f 1); do
    if [[ -v option_kind[$name] ]]; then passed+=("--$name=${!name}"); fi
  done
  DTLIB_STEP_NAME=$step_name DTLIB_STEP_COMMAND=$command_line exec "$steps/$1" "${passed[@]}" "${@:2}"
}
