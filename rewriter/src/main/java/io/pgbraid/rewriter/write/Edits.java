package io.pgbraid.rewriter.write;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/**
 * Changes to a statement, by token index. All other text stays as the user wrote it. An edit inside a replaced span is
 * dropped with that span.
 */
public final class Edits {
    private record Edit(int from, int to, String text) {}

    private static final Comparator<Edit> ORDER = Comparator.comparingInt(Edit::from)
            .thenComparing(edit -> edit.from != edit.to)
            .thenComparing(Comparator.comparingInt(Edit::to).reversed());

    private final List<Edit> edits = new ArrayList<>();
    private volatile boolean sorted = true;

    public Edits replace(Span span, String text) {
        return add(new Edit(span.from(), span.to(), text));
    }

    /** Texts that are put at one place appear in the order of the calls. */
    public Edits insertBefore(int token, String text) {
        return add(new Edit(token, token, text));
    }

    public Edits addAll(Edits other) {
        other.edits.forEach(this::add);
        return this;
    }

    private Edits add(Edit edit) {
        edits.add(edit);
        sorted = false;
        return this;
    }

    public boolean isEmpty() {
        return edits.isEmpty();
    }

    /** Once no more edits are added, any thread may call. */
    public String apply(SqlText statement) {
        sort();
        StringBuilder out = new StringBuilder(statement.text().length() + 32 * edits.size());
        int copied = 0;
        int nextToken = 0;
        for (Edit edit : edits) {
            if (edit.from >= nextToken) {
                // Text after the last token may end in a line comment.
                int start = edit.from == statement.size() ? statement.end(edit.from - 1) : statement.start(edit.from);
                out.append(statement.text(), copied, start)
                        .append(' ')
                        .append(edit.text)
                        .append(' ');
                copied = edit.to > edit.from ? statement.end(edit.to - 1) : start;
                nextToken = edit.to;
            }
        }
        return out.append(statement.text(), copied, statement.text().length()).toString();
    }

    private void sort() {
        if (!sorted) {
            synchronized (this) {
                if (!sorted) {
                    edits.sort(ORDER);
                    sorted = true;
                }
            }
        }
    }
}
