# What a Tcl script finds in place of OpenSees. tcl.py is the Python side of this file.
# `::uqbridge::python` is the only way back to Python.

namespace eval ::uqbridge {}

# Calls the method _on_REQUEST in tcl.py, where REQUEST is the first argument.
proc ::uqbridge::ask {args} {
    lassign [::uqbridge::python {*}$args] status value
    if {$status eq "halt"} {
        # Unlike an error, this cannot be caught.
        interp cancel -unwind -- {}
        after 0
    }
    return -code [expr {$status eq "ok" ? "ok" : "error"}] $value
}

# Returns the file and line of the innermost command that stands in a file.
# This file is evaluated as text, so its own commands stand in no file.
proc ::uqbridge::place {} {
    set offset 0
    for {set level [info frame]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict exists $frame file]} {
            set line [expr {[dict get $frame line] + $offset}]
            return [list [dict get $frame file] $line]
        }
        # Within a proc, Tcl counts the lines of a block from the block's own start.
        if {[dict get $frame type] eq "eval" && [dict exists $frame proc]} {
            if {[dict get $frame proc] in {::section ::pattern}} {
                incr offset [expr {[dict get $frame line] - 1}]
            }
        }
    }
}

# Defines a command that is passed on to OpenSeesPy.
proc ::uqbridge::define {name} {
    interp alias {} ::$name {} ::uqbridge::ask command $name
}

# Defines a command that is only noted as set aside.
proc ::uqbridge::ignore {name} {
    interp alias {} ::$name {} ::uqbridge::ask ignored $name
}

# ---- Variables. Python is told when a watched global is first read, and may replace each value that it is set to.

proc ::uqbridge::watch {name} {
    trace add variable ::$name {read write unset} [list ::uqbridge::on_access $name]
}

proc ::uqbridge::unwatch {name} {
    trace remove variable ::$name {read write unset} [list ::uqbridge::on_access $name]
}

# Tcl adds the last three arguments. Inside a proc, the variable may be known by another name than its global one.
proc ::uqbridge::on_access {name local_name array_key operation} {
    if {$operation eq "unset"} {
        # Unsetting a variable removes its traces.
        watch $name
    } elseif {![info exists ::$name] || [array exists ::$name]} {
        return
    } elseif {$operation eq "write"} {
        set ::$name [ask assigned $name [set ::$name]]
    } elseif {![info exists ::uqbridge::read($name)]} {
        set ::uqbridge::read($name) 1
        ask read $name
    }
}

# ---- Tcl's own commands that we replace. Each original is kept as ::uqbridge::tcl_NAME.
# A path is first given to Python, which leads it from the user's folder to the scratch copy.

foreach name {source open cd file load} {
    rename ::$name ::uqbridge::tcl_$name
}

proc ::source {args} {
    set path [::uqbridge::ask source [lindex $args end]]
    uplevel 1 [list ::uqbridge::tcl_source -encoding utf-8 $path]
}

proc ::open {name args} {
    ::uqbridge::tcl_open [::uqbridge::ask path $name] {*}$args
}

proc ::cd {name} {
    ::uqbridge::tcl_cd [::uqbridge::ask path $name]
}

proc ::file {action args} {
    if {$action in {mkdir delete copy rename link exists isdirectory isfile}} {
        set args [lmap word $args {::uqbridge::ask path $word}]
    }
    uplevel 1 [list ::uqbridge::tcl_file $action {*}$args]
}

# OpenSees's `load` begins with the tag of a node. Tcl's own command of this name loads a library.
proc ::load {args} {
    if {[string is integer -strict [lindex $args 0]]} {
        return [::uqbridge::ask command load {*}$args]
    }
    uplevel 1 [list ::uqbridge::tcl_load {*}$args]
}

proc ::exit {{code 0}} {
    ::uqbridge::ask exit $code
}

interp alias {} ::quit {} ::exit
interp alias {} ::pset {} ::set

# ---- The OpenSees commands that may end with a block of further commands, which runs in the caller's scope.

proc ::pattern {args} {
    if {[lindex $args 0] eq "UniformExcitation" || ![::uqbridge::is_block [lindex $args end]]} {
        return [::uqbridge::ask command pattern {*}$args]
    }
    ::uqbridge::ask command pattern {*}[lrange $args 0 end-1]
    uplevel 1 [lindex $args end]
}

proc ::section {args} {
    if {![::uqbridge::is_block [lindex $args end]]} {
        return [::uqbridge::ask command section {*}$args]
    }
    ::uqbridge::ask command section {*}[lrange $args 0 end-1]
    uplevel 1 [lindex $args end]
}

# Whether a word is a block of commands, and not a number, a name, a list of numbers or a time series.
proc ::uqbridge::is_block {word} {
    set is_empty_or_has_space [regexp {^$|\s} $word]
    # A single word is a block only if it calls a proc.
    if {!$is_empty_or_has_space && [info procs ::$word] eq ""} {
        return 0
    }
    set numbers {^\s*([-+.\d]\S*\s*)+$}
    set time_series {^\s*(Linear|Constant|Series|Path|Trig|Sine|Rectangular|Pulse|Triangle)\y}
    expr {![regexp $numbers $word] && ![regexp $time_series $word]}
}

# ---- Random numbers are the same in every run, and Python is told that the script draws them.

rename ::tcl::mathfunc::rand ::uqbridge::tcl_rand

proc ::tcl::mathfunc::rand {} {
    ::uqbridge::ask random
    ::uqbridge::tcl_rand
}

expr {srand(1)}

# ---- The script has no command-line arguments.

set ::argv {}
set ::argc 0
