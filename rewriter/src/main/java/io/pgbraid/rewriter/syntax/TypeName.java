package io.pgbraid.rewriter.syntax;

import java.util.List;

/**
 * A type as written.
 *
 * @param name with SQL's own spellings replaced by those of pg_type: int4, float8, bpchar, varchar, timestamptz
 * @param modified whether it has a length or precision, which a bare {@code char} has too
 */
public record TypeName(Span span, List<String> name, boolean modified, boolean array) {
    public String simpleName() {
        return name.get(name.size() - 1);
    }
}
