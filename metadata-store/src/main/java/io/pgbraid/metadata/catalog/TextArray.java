package io.pgbraid.metadata.catalog;

import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The elements of a one-dimensional array in PostgreSQL's text form, read by position. */
public final class TextArray {
    private final List<Optional<String>> elements;

    private TextArray(List<Optional<String>> elements) {
        this.elements = elements;
    }

    /** Reads what a server printed. */
    public static TextArray parse(String text) {
        List<Optional<String>> elements = new ArrayList<>();
        int end = text.length() - 1;
        for (int at = text.indexOf('{') + 1; at < end; at++) {
            boolean quoted = text.charAt(at) == '"';
            StringBuilder element = new StringBuilder();
            for (at += quoted ? 1 : 0; at < end && text.charAt(at) != (quoted ? '"' : ','); at++) {
                element.append(text.charAt(text.charAt(at) == '\\' ? ++at : at));
            }
            at += quoted ? 1 : 0;
            elements.add(Optional.of(element.toString()).filter(value -> quoted || !value.equals("NULL")));
        }
        return new TextArray(elements);
    }

    /** The text form of an array of these values. */
    public static String format(Collection<?> values) {
        return formatOptional(
                values.stream().map(value -> Optional.of(value.toString())).toList());
    }

    /** The same, with NULL for what is empty. */
    public static String formatOptional(List<Optional<String>> values) {
        return values.stream()
                .map(value -> value.map(text -> '"' + text.replace("\\", "\\\\").replace("\"", "\\\"") + '"')
                        .orElse("NULL"))
                .collect(Collectors.joining(",", "{", "}"));
    }

    public Optional<String> optional(int position) {
        return elements.get(position);
    }

    public String text(int position) {
        return optional(position).orElseThrow();
    }

    public long number(int position) {
        return Long.parseLong(text(position));
    }

    /** An OID beyond the range of int wraps around, as it does on the wire. */
    public int integer(int position) {
        return (int) number(position);
    }

    /** Null counts as false. */
    public boolean flag(int position) {
        return optional(position).filter("true"::equals).isPresent();
    }

    /** An element that is itself an array without nulls. */
    public List<String> list(int position) {
        return parse(text(position)).all();
    }

    public List<Long> numbers(int position) {
        return list(position).stream().map(Long::valueOf).toList();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof TextArray array && elements.equals(array.elements);
    }

    @Override
    public int hashCode() {
        return elements.hashCode();
    }

    public List<String> all() {
        return elements.stream().map(Optional::orElseThrow).toList();
    }
}
