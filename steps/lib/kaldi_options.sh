# shellcheck shell=bash
# Acting on kaldi_options.txt, which says what its columns mean. It is read only when it is needed.
# shellcheck disable=SC2154 # common.sh and options.sh set these

declare -gA kaldi_fate=() kaldi_usual=() kaldi_detail=()

read_kaldi_options() {
  local where names usual fate detail name step=${0##*/}
  local -a groups=("${step%.sh}")
  while read -r where names usual fate detail; do
    for name in ${where//,/ }; do
      [[ " ${groups[*]} " == *" $name "* ]] && break
      name=""
    done
    [[ -n $where && -n $name ]] || continue
    if [[ $names == = ]]; then groups+=("$usual") && continue; fi
    for name in ${names//,/ }; do
      name=${name//-/_}
      [[ -v option_kind[$name] || -v kaldi_fate[$name] ]] ||
        kaldi_fate[$name]=$fate kaldi_usual[$name]=$usual kaldi_detail[$name]=$detail
    done
  done < <(grep -v '^#' "$steps/lib/kaldi_options.txt")
}
read_kaldi_options

is_usual() {
  local LC_ALL=C a b
  if [[ $1 == "$2" || ($1 == '""' && -z $2) ]]; then return; fi
  is_of_kind NUMBER "$1" && is_of_kind NUMBER "$2" || return
  printf -v a %.9f "$1" && printf -v b %.9f "$2" && [[ $a == "$b" ]]
}

# kaldi_option NAME VALUE
kaldi_option() {
  local _option=--${1//_/-} _detail
  [[ -v kaldi_fate[$1] ]] || die "$_option is not an option; see --help"
  if is_usual "${kaldi_usual[$1]}" "$2"; then return; fi
  _detail=${kaldi_detail[$1]}
  case ${kaldi_fate[$1]} in
    is) give "${_detail//-/_}" "$2" ;;
    adds) kaldi_additions+=("${_detail%% *}" "${_detail#* }=$2") ;;
    holds) give_each "$_option" "$2" ;;
    calls) "$_detail" "$_option" "$2" ;;
    note) log "NOTE: $_option has no effect: $_detail" ;;
    refuse) die "$_option $2 is not supported: $_detail" ;;
  esac
}

# give_each OPTION TEXT: TEXT holds options, as --name=value or --name value.
give_each() {
  local _option=$1 _name
  local -a _held
  read -ra _held <<<"$2"
  set -- "${_held[@]}"
  while (($#)); do
    if [[ $1 == --*=* ]]; then set -- "${1%%=*}" "${1#*=}" "${@:2}"; fi
    [[ $1 == --* && $# -gt 1 ]] || die "$_option needs options with values, not '$1'"
    _name=${1#--} && _name=${_name//-/_}
    # What --scoring-opts holds is for another script, whose --beam is not this step's.
    if [[ $_option == --scoring-opts && ! $_name =~ ^(lm_weight|word_penalty|decode_mbr|tuned_on|unit|fold_case|normalise|strip_punctuation|word_map)$ ]]; then
      if [[ -v kaldi_fate[scoring_$_name] ]]; then _name=scoring_$_name; fi
      [[ -v kaldi_fate[$_name] ]] || die "$_option: $1 is not an option of scoring; see docs/kaldi.md"
    fi
    give "$_name" "$2"
    shift 2
  done
}

# add_kaldi_options: puts what `adds` gathered in front of our options' own text, which so wins.
add_kaldi_options() {
  local _place _name
  for ((_place = ${#kaldi_additions[@]} - 2; _place >= 0; _place -= 2)); do
    _name=${kaldi_additions[_place]//-/_}
    printf -v "$_name" %s "${kaldi_additions[_place + 1]}${!_name:+ ${!_name}}"
  done
}

# An end of the range of LM weights. The other end is Kaldi's, until it is given too.
bound_lm_weight() {
  expect "$1" COUNT "$2"
  [[ $lm_weight == *:* ]] || lm_weight=7:17
  if [[ $1 == --min-* ]]; then lm_weight=$2:${lm_weight#*:}; else lm_weight=${lm_weight%:*}:$2; fi
}

# Kaldi merges the leaves of a grown tree whose difference is worth less. Ours are never split.
least_gain_of_a_leaf() {
  expect "$1" SIZE "$2"
  min_gain=$(awk -v a="$min_gain" -v b="$2" 'BEGIN { print (a + 0 > b + 0 ? a : b) }')
  log "NOTE: $1 acts as a floor on --min-gain, now $min_gain, since no leaves are merged afterwards"
}
