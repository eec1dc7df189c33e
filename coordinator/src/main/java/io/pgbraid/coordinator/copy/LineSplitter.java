package io.pgbraid.coordinator.copy;

import io.pgbraid.metadata.PgException;
import java.util.List;

/** Splits the text and CSV formats. The first line end decides which kind all others must be. */
final class LineSplitter extends RowSplitter {
    /** From this version on, CSV has no end-of-data marker. */
    private static final int PLAIN_CSV_VERSION = 180_000;

    /** The most that one decision looks at: a backslash, a period and a line end of two bytes. */
    private static final int LOOKAHEAD = 4;

    private enum LineEnd {
        UNKNOWN,
        NEWLINE,
        RETURN,
        BOTH
    }

    private final CopyFormat format;
    private final boolean csv;
    private final boolean hasEndMarker;
    private final boolean[] leads;
    private final boolean[] special;
    private LineEnd lineEnd = LineEnd.UNKNOWN;
    private boolean quoted;
    private int quotedNewlines;
    private int quotedReturns;

    /** The end-of-data marker's distance from the start of the row, or -1. */
    private int marker = -1;

    LineSplitter(CopyFormat format, int serverVersion) {
        this.format = format;
        this.csv = format.isCsv();
        this.hasEndMarker = !csv || serverVersion < PLAIN_CSV_VERSION;
        this.leads = format.leadBytes();
        this.special = leads.clone();
        special['\n'] = true;
        special['\r'] = true;
        special['\\'] = true;
        special[format.quote() & 0xFF] |= csv;
        special[format.escape() & 0xFF] |= csv;
    }

    @Override
    protected void scan(boolean atEnd, List<Row> rows) {
        // No decision looks past a newline, so the row that a client sent last does not wait for the next.
        int decidable = atEnd || (limit > 0 && buffer[limit - 1] == '\n') ? limit : limit - LOOKAHEAD + 1;
        while (!ended) {
            int at = scanned;
            while (at < decidable && !special[buffer[at] & 0xFF]) {
                at++;
            }
            scanned = at;
            if (at >= decidable) {
                break;
            }
            step(at, rows);
        }
        if (atEnd && !ended && rowStart < limit) {
            scanned = limit;
            finishRow(limit, rows);
        }
    }

    private void step(int at, List<Row> rows) {
        byte current = buffer[at];
        scanned = at + 1;
        if (leads[current & 0xFF]) {
            scanned++;
        } else if (current == '\n' || current == '\r') {
            if (quoted) {
                quotedNewlines += current == '\n' ? 1 : 0;
                quotedReturns += current == '\r' ? 1 : 0;
            } else {
                endLine(at, rows);
            }
        } else if (!csv) {
            if (marker < 0 && peek(at + 1) == '.') {
                marker = at - rowStart;
            }
            scanned += leads[peek(at + 1) & 0xFF] ? 2 : 1;
        } else {
            stepInCsv(at, current);
        }
    }

    private void stepInCsv(int at, byte current) {
        byte next = peek(at + 1);
        if (hasEndMarker && at == rowStart && current == '\\' && next == '.' && isLineBreak(peek(at + 2))) {
            marker = 0;
            scanned++;
        } else if (quoted && current == format.escape() && (next == format.quote() || next == format.escape())) {
            scanned++;
        } else if (current == format.quote()) {
            quoted = !quoted;
        }
    }

    private static boolean isLineBreak(byte character) {
        return character == '\n' || character == '\r';
    }

    private byte peek(int at) {
        return at < limit ? buffer[at] : 0;
    }

    private void endLine(int at, List<Row> rows) {
        LineEnd found = buffer[at] == '\n'
                ? LineEnd.NEWLINE
                : lineEnd != LineEnd.RETURN && peek(at + 1) == '\n' ? LineEnd.BOTH : LineEnd.RETURN;
        if (lineEnd != LineEnd.UNKNOWN && found != lineEnd) {
            line += lines() - 1;
            throw marker >= 0 && marker == at - rowStart - 2
                    ? malformed("end-of-copy marker does not match previous newline style")
                    : strayLineBreak(found == LineEnd.NEWLINE);
        }
        scanned += found == LineEnd.BOTH ? 1 : 0;
        finishRow(at, rows);
        lineEnd = found;
    }

    private int lines() {
        return 1 + (lineEnd == LineEnd.NEWLINE ? quotedNewlines : quotedReturns);
    }

    /** A marker that is not alone on its line goes to a node, which knows what its version makes of that. */
    private void finishRow(int breakAt, List<Row> rows) {
        ended = marker >= 0;
        line += lines();
        if (marker != 0 || breakAt != rowStart + 2 || breakAt == scanned) {
            rows.add(new Row(
                    buffer, rowStart, ended ? rowStart + marker : breakAt, scanned, line, lines(), 1 + quotedReturns));
        }
        rowStart = scanned;
        quotedNewlines = 0;
        quotedReturns = 0;
    }

    private PgException strayLineBreak(boolean newline) {
        String name = newline ? "newline" : "carriage return";
        return malformed((csv ? "unquoted " : "literal ") + name + " found in data")
                .withHint("Use %s to represent %s."
                        .formatted(csv ? "quoted CSV field" : newline ? "\"\\n\"" : "\"\\r\"", name));
    }
}
