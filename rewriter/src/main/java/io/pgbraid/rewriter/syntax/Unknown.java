package io.pgbraid.rewriter.syntax;

import java.util.List;

/**
 * A statement, or a part of a utility statement, that the parser does not understand. A node may still accept it, so it
 * may do anything that could stand in its place.
 *
 * @param firstWord in lower case; empty for a literal or a quoted name
 */
public record Unknown(Span span, String firstWord) implements Utility, Expression, TableElement, TableAction {
    @Override
    public List<Syntax> children() {
        return List.of();
    }
}
