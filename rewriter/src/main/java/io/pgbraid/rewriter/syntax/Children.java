package io.pgbraid.rewriter.syntax;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Collects the children of a node from its fields. */
public final class Children {
    private Children() {}

    /** A view, since a list may have thousands of nodes and is walked many times. */
    public static List<Syntax> of(List<? extends Syntax> nodes) {
        return Collections.unmodifiableList(nodes);
    }

    /** Each field is a node, a list of nodes, or null. */
    public static List<Syntax> of(@Nullable Object... fields) {
        List<Syntax> children = new ArrayList<>();
        for (Object field : fields) {
            if (field instanceof Syntax node) {
                children.add(node);
            } else if (field instanceof List<?> nodes) {
                nodes.forEach(node -> children.add((Syntax) node));
            }
        }
        return children;
    }
}
