# What a Tcl script finds in place of OpenSees. `::uqbridge::python` is the one way back to uqbridge.

namespace eval ::uqbridge {}

# Calls Python. Its answer is a status and a value.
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
proc ::uqbridge::place {} {
    set offset 0
    for {set level [info frame]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict exists $frame file]} {
            return [list [dict get $frame file] [expr {[dict get $frame line] + $offset}]]
        }
        # Within a proc, Tcl counts the lines of a block from the block's own start.
        if {[dict get $frame type] eq "eval" && [dict exists $frame proc]} {
            if {[dict get $frame proc] in {::section ::pattern}} {
                incr offset [expr {[dict get $frame line] - 1}]
            }
        }
    }
}

proc ::uqbridge::define {name} {
    interp alias {} ::$name {} ::uqbridge::ask command $name
}

proc ::uqbridge::ignore {name} {
    interp alias {} ::$name {} ::uqbridge::ask ignored $name
}

proc ::uqbridge::watch {name} {
    trace add variable ::$name {read write unset} [list ::uqbridge::touched $name]
}

proc ::uqbridge::unwatch {name} {
    trace remove variable ::$name {read write unset} [list ::uqbridge::touched $name]
}

proc ::uqbridge::touched {name first second operation} {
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

# Tcl's own command of this name loads a library.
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

# A block of commands, as against a number, a word, a list of numbers or a time series.
proc ::uqbridge::is_block {word} {
    set others {^\s*([-+.\d]\S*\s*)+$|^\s*(Linear|Constant|Series|Path|Trig|Sine|Rectangular|Pulse|Triangle)\y}
    expr {([regexp {^$|\s} $word] || [info procs ::$word] ne "") && ![regexp $others $word]}
}

rename ::tcl::mathfunc::rand ::uqbridge::tcl_rand

proc ::tcl::mathfunc::rand {} {
    ::uqbridge::ask random
    ::uqbridge::tcl_rand
}

expr {srand(1)}
set ::argv {}
set ::argc 0
