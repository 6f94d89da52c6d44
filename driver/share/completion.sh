# shellcheck shell=bash
# Completion for mai, the compilers and the server. The words come from their own help.

_mai_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

_mai() {
    local program=$1 word=$2 previous=$3 usage
    COMPREPLY=()
    if [[ $COMP_CWORD -eq 1 ]]; then
        _mai_offer "$("$program" --help | awk '$1 == "mai" { print $2 }')" "$word"
    elif [[ $COMP_CWORD -eq 2 && $previous == profile ]]; then
        _mai_offer "show merge" "$word"
    elif [[ $word == -* ]]; then
        usage=$("$program" --help | grep -F -- "  mai ${COMP_WORDS[1]} ")
        _mai_offer "$(grep -oE -- '-[-a-z]+' <<<"$usage")" "$word"
    elif [[ $previous == -- || $previous == run ]]; then
        mapfile -t COMPREPLY < <(compgen -c -- "$word")
    fi
}

_mai_options() {
    local program=$1 word=$2
    COMPREPLY=()
    if [[ $word == -* ]]; then
        _mai_offer "$("$program" --help | grep -oE -- '^  -[-+_a-zA-Z0-9]+')" "$word"
    fi
}

complete -o default -F _mai mai
complete -o default -F _mai_options mai-cc mai-c++ mai-fc mai-memd
