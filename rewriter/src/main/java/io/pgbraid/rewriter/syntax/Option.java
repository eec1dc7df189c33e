package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;

/**
 * An option of COPY, EXPLAIN or a maintenance command. The older syntax without parentheses gets the names of the newer:
 * {@code CSV} is "format" with that word as its value, and {@code ANALYSE} is "analyze".
 *
 * @param values one value, those of a list, or none for a bare flag
 */
public record Option(Span span, String name, List<Span> values) {
    private static final Set<String> FALSE = Set.of("false", "off", "0");

    /** The last of this name, which is the one that counts. */
    public static Optional<Option> find(List<Option> options, String name) {
        return options.stream().filter(option -> option.name.equals(name)).reduce((earlier, later) -> later);
    }

    /** The first value, unquoted and in lower case. A bare flag has the value "true". */
    public String value(SqlText text) {
        if (values.isEmpty()) {
            return "true";
        }
        int token = values.get(0).to() - 1;
        return text.string(token)
                .orElse(text.kind(token).isName() ? text.name(token) : text.text(token))
                .toLowerCase(Locale.ROOT);
    }

    public boolean isOn(SqlText text) {
        return !FALSE.contains(value(text));
    }
}
