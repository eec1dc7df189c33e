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
        List<T> found = new ArrayList<>();
        List<Syntax> parents = new ArrayList<>(List.of(this));
        if (kind.isInstance(this)) {
            found.add(kind.cast(this));
        }
        for (int next = 0; next < parents.size(); next++) {
            List<Syntax> children = parents.get(next).children();
            for (int i = 0; i < children.size(); i++) {
                Syntax child = children.get(i);
                if (kind.isInstance(child)) {
                    found.add(kind.cast(child));
                }
                // Most nodes of a long statement are these leaves.
                if (!(child instanceof Expression.Literal || child instanceof Expression.ParameterReference)) {
                    parents.add(child);
                }
            }
        }
        return Collections.unmodifiableList(found);
    }
}
