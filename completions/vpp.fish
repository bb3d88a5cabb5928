# Completion for vpp and vppctl. Load it with: vpp completions fish | source
function __vpp_complete
    set -l words (commandline -opc)
    set -l partial (commandline -ct)
    set -l program $words[1]
    set -e words[1]
    $program --complete $words "$partial" 2>/dev/null
end

complete -c vpp -f -a '(__vpp_complete)'
complete -c vppctl -f -a '(__vpp_complete)'
