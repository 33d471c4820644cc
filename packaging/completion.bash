# Completion for plctrace. Commands, options and their choices come from its --help.

_plctrace_offer() {
    mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -W "$1" -- "$2")
}

# Profiles are found in folders beside the program and in the user's own.
_plctrace_profiles() {
    local program folder file folders
    program=$(readlink -f "$(type -P "$1")")
    IFS=: read -ra folders <<<"${PLCTRACE_PLUGIN_PATH-}"
    for folder in "${folders[@]}" "${XDG_DATA_HOME:-$HOME/.local/share}/plctrace" \
        "${program%/*}"/{../share/plctrace,plugins}; do
        for file in "$folder"/profiles/*.{profile,csv}; do
            [[ -f $file ]] && file=${file##*/} && [[ $file == "$2"* ]] && COMPREPLY+=("${file%.*}")
        done
    done
}

_plctrace() {
    local program=${1/#\~/$HOME} word=${COMP_WORDS[COMP_CWORD]} option=${COMP_WORDS[COMP_CWORD - 1]}
    COMPREPLY=()
    if ((COMP_CWORD == 1)) || [[ ${COMP_WORDS[1]} == help ]]; then
        _plctrace_offer "$("$program" --help 2>/dev/null | sed -n 's/^  \([a-z]*\)  .*/\1/p')
                         --help --version" "$word"
        return
    fi

    # The shell makes three words of --format=json.
    if [[ $word == = ]]; then
        word=
    elif [[ $option == = ]]; then
        option=${COMP_WORDS[COMP_CWORD - 2]}
    fi
    local help short long argument options=
    help=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null)
    while IFS=' ' read -r long short argument; do
        options+=" $long"
        [[ $argument && ($option == "$long" || $option == "${short%,}") ]] || continue
        if [[ $long == --profile ]]; then
            _plctrace_profiles "$program" "$word"
        elif [[ $argument =~ ^[[:lower:][:digit:]-]+(\|[[:lower:][:digit:]-]+)+$ ]]; then
            _plctrace_offer "${argument//|/ }" "$word"
        fi
        if [[ $argument == *FILE* ]]; then
            compopt -o filenames 2>/dev/null
            mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$word")
        fi
        return
    done < <(sed -En 's/^  (-.,)? ?(--[a-z0-9-]+)=?([^ ]*).*/\2 \1, \3/p' <<<"$help" | sed 's/,,/,/')

    if [[ $word == -* ]]; then
        _plctrace_offer "$options" "$word"
    elif [[ ${COMP_WORDS[1]} == plot ]] && ((COMP_CWORD == 2)); then
        _plctrace_offer "$(sed -En 's/^  ([a-z][a-z-]*)  .*/\1/p' <<<"$help")" "$word"
    fi
}

complete -o default -F _plctrace plctrace
