package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;
import java.lang.reflect.RecordComponent;
import java.util.List;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Prints a utility statement's tree on one line. Queries and expressions appear as their text in braces, other spans in
 * backquotes, and what is unknown after a question mark. Fields that are null, false or empty are left out.
 */
final class TreePrinter {
    private final SqlText text;

    TreePrinter(SqlText text) {
        this.text = text;
    }

    String print(@Nullable Object value) {
        if (value == null || value.equals(false) || value == Persistence.PERMANENT) {
            return "";
        }
        if (value instanceof Syntax node && (node instanceof Expression || node instanceof Statement)) {
            return (node instanceof Unknown ? "?{" : "{") + node.span().text(text) + "}";
        }
        if (value instanceof Span span) {
            return span.isEmpty() ? "" : "`" + span.text(text) + "`";
        }
        if (value instanceof ObjectName name) {
            String parts = String.join(".", name.parts());
            return parts.equals(name.span().text(text)) ? parts : parts + print(name.span());
        }
        if (value instanceof TypeName type) {
            return print(type.span());
        }
        if (value instanceof List<?> list) {
            return list.isEmpty() ? "" : list.stream().map(this::print).collect(Collectors.joining(", ", "[", "]"));
        }
        return value instanceof Record node ? fields(node) : value.toString();
    }

    private String fields(Record node) {
        StringJoiner out = new StringJoiner(" ", node.getClass().getSimpleName() + "(", ")");
        for (RecordComponent field : node.getClass().getRecordComponents()) {
            String value = field.getName().equals("span") ? "" : print(read(node, field));
            if (!value.isEmpty()) {
                out.add(value.equals("true") ? field.getName() : field.getName() + "=" + value);
            }
        }
        return out.toString();
    }

    static @Nullable Object read(Record node, RecordComponent field) {
        try {
            return field.getAccessor().invoke(node);
        } catch (ReflectiveOperationException failure) {
            throw new IllegalStateException(failure);
        }
    }
}
