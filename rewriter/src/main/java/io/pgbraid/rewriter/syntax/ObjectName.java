package io.pgbraid.rewriter.syntax;

import java.util.List;

/**
 * The name of what a utility statement acts on.
 *
 * @param span in a list, the whole entry: {@code ONLY s.t}, {@code t (a, b)} or {@code f(int)}
 * @param parts the schema, if written, and the name. What has none, such as a cast, has one empty part.
 */
public record ObjectName(Span span, List<String> parts) {
    public String simpleName() {
        return parts.get(parts.size() - 1);
    }
}
