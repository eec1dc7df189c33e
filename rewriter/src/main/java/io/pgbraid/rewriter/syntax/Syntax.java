package io.pgbraid.rewriter.syntax;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/**
 * A node of the tree. It holds no value of a literal, so one tree serves all statements of a fingerprint. Parentheses
 * around an expression make no node: they belong to the span of its parent.
 */
public interface Syntax {
    Span span();

    /** Every node directly inside this one. */
    List<Syntax> children();

    /** This node and all inside it, parents first. */
    default List<Syntax> descendants() {
        List<Syntax> all = new ArrayList<>(List.of(this));
        for (int next = 0; next < all.size(); next++) {
            all.addAll(all.get(next).children());
        }
        return all;
    }

    /** Whether no part of it is {@link Unknown}. */
    default boolean isUnderstood() {
        return descendants(Unknown.class).isEmpty();
    }

    default <T> List<T> descendants(Class<T> kind) {
        boolean wantsValues = kind.isAssignableFrom(Expression.Literal.class)
                || kind.isAssignableFrom(Expression.ParameterReference.class);
        List<T> found = new ArrayList<>();
        List<Syntax> all = new ArrayList<>(List.of(this));
        for (int next = 0; next < all.size(); next++) {
            Syntax node = all.get(next);
            if (kind.isInstance(node)) {
                found.add(kind.cast(node));
            }
            if (wantsValues || !(node instanceof Expression.Row row && row.isPlain())) {
                all.addAll(node.children());
            }
            if (wantsValues) {
                all.addAll(LiteralList.unwalkedIn(node));
            }
        }
        return Collections.unmodifiableList(found);
    }
}
