# Reads each command's --help, and then the page, whose @REFERENCE@ it replaces.

function roff(text,    out, i, c) {
    for (i = 1; i <= length(text); i++) {
        c = substr(text, i, 1)
        out = out (c == "\\" ? "\\e" : c == "-" ? "\\-" : c == "'" ? "\\(aq" : c)
    }
    return "\\&" out
}

function print_option(option,    gap) {
    gap = index(option, "\t")
    print ".TP\n.B " roff(substr(option, 1, gap - 1)) "\n" roff(substr(option, gap + 1))
}

# What most commands have is said once.
function is_shared(option) {
    return 2 * users[option] > count && option !~ /^-f,/
}

# Indented lines are tables and examples, and keep their shape.
function print_text(command,    i, line, literal) {
    print ".PP"
    for (i = 1; i <= lines[command]; i++) {
        line = text[command, i]
        if ((line ~ /^ /) != literal)
            print (literal = !literal) ? ".RS\n.nf" : ".fi\n.RE"
        sub(/^  /, "", line)
        print line == "" ? ".PP" : roff(line)
    }
    if (literal)
        print ".fi\n.RE"
}

function print_reference(    command, i) {
    print ".SH COMMANDS"
    for (command = 1; command <= count; command++) {
        print ".SS " roff(usage[command]) "\n" roff(summary[command])
        for (i = 1; i <= options[command]; i++)
            if (!is_shared(option[command, i]))
                print_option(option[command, i])
        print_text(command)
    }
    print ".SH SHARED OPTIONS\nThe commands that read captures also take these."
    for (i = 1; i <= options[1]; i++)
        if (is_shared(option[1, i]))
            print_option(option[1, i])
}

part == "page" && $0 == "@REFERENCE@" { if (count) print_reference(); next }
part == "page" { sub(/@VERSION@/, version); print; next }

$0 == "Usage:" { count++; state = "usage"; next }
state == "usage" { sub(/^ */, ""); sub(/\[OPTION[^]]*\]/, "[OPTION...]"); usage[count] = $0; state = "summary"; next }
state == "summary" && $0 != "" { summary[count] = $0; state = "options"; next }
state == "options" && /^  -/ {
    sub(/^  /, "")
    sub(/  +/, "\t")
    option[count, ++options[count]] = $0
    users[$0]++
    next
}
state == "options" && $0 != "" && !/ Options:$/ { state = "text" }
state == "text" { text[count, ++lines[count]] = $0 }
