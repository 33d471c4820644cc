#compdef plctrace
# Completion for plctrace. Commands, options and their choices come from its --help.

setopt local_options extended_glob
local program=${~words[1]} line text action
local -a specs names match mbegin mend

# Offers the rows of a table in a help text: two spaces, a name, and what it is.
_plctrace_rows() {
    for line in ${(f)"$(_call_program $1 ${(q)program} $2 --help 2>/dev/null)"}; do
        [[ $line == (#b)'  '([a-z][a-z-]#)'  '[[:space:]]#(*) ]] && names+=("$match[1]:$match[2]")
    done
    _describe $1 names
}

if ((CURRENT == 2)) || [[ $words[2] == help ]]; then
    _plctrace_rows command
    return
elif ((CURRENT == 3)) && [[ $words[2] == plot && $PREFIX != -* ]]; then
    _plctrace_rows kind plot
    return
fi

# Profiles are found in folders beside the program and in the user's own.
_plctrace_profiles() {
    local -a folders=(${(s.:.)PLCTRACE_PLUGIN_PATH} ${XDG_DATA_HOME:-$HOME/.local/share}/plctrace
                      ${program:c:A:h}/{../share/plctrace,plugins})
    local -a profiles=($^folders/profiles/*.(profile|csv)(N:t:r))
    _alternative 'profiles:profile:compadd -a profiles' 'files:file:_files'
}

for line in ${(f)"$(_call_program options ${(q)program} ${(q)words[2]} --help 2>/dev/null)"}; do
    [[ $line == (#b)'  '(-?', '|)(--[a-z0-9-]##)(=[^ ]##|)' '##(*) ]] || continue
    local short=${match[1]%, } long=$match[2] argument=${match[3]#=}
    text="[${match[4]//(#m)[][:\\]/\\$MATCH}]"
    if [[ $long == --profile ]]; then
        action=_plctrace_profiles
    elif [[ $argument == *FILE* ]]; then
        action=_files
    elif [[ $argument == [a-z0-9-]##(\|[a-z0-9-]##)## ]]; then
        action="(${argument//\|/ })"
    else
        action=' '
    fi
    [[ -n $argument ]] && text+=":${argument//:/\\:}:$action"
    specs+=("*$long${argument:+=}$text")
    [[ -n $short ]] && specs+=("*$short$text")
done

shift words
((CURRENT--))
_arguments -S $specs '*:capture:_files'
