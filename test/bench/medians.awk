# Reads samples, "part row column key value", and keeps the median of each cell's values.

# Lists names in the order in which they first come: under[parent, 1 .. count[parent]].
function enrol(parent, name) {
    if (!((parent, name) in known))
        under[parent, ++count[parent]] = name
    known[parent, name] = 1
}

function insert(cell, value,    i) {
    for (i = ++taken[cell]; i > 1 && sorted[cell, i - 1] > value; i--)
        sorted[cell, i] = sorted[cell, i - 1]
    sorted[cell, i] = value
}

function add(part, row, column, key, value) {
    enrol("", part)
    enrol("/" part, row)
    enrol("/" part "/" row, column)
    enrol("/" part "/" row "/" column, key)
    insert("/" part "/" row "/" column "/" key, value + 0)
}

# Returns 0 for a cell without samples.
function median(cell,    n) {
    n = taken[cell]
    return n ? (sorted[cell, int((n + 1) / 2)] + sorted[cell, int(n / 2) + 1]) / 2 : 0
}

function json(path, indent,    i, name, text) {
    if (!count[path])
        return sprintf("%.10g", median(path))
    for (i = 1; i <= count[path]; i++) {
        name = under[path, i]
        text = text (i > 1 ? "," : "") "\n" indent "  \"" name "\": " json(path "/" name, indent "  ")
    }
    return "{" text "\n" indent "}"
}

{ add($1, $2, $3, $4, $5) }
