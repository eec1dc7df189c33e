package io.pgbraid.coordinator.schema;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/** Finds the way through utility statements, which the parser has no grammar for. */
public final class UtilityTokens {
    private UtilityTokens() {}

    /** The first token from this one on that is none of the words. */
    public static int skip(SqlText text, int from, String... words) {
        int at = from;
        while (isAny(text, at, words)) {
            at++;
        }
        return at;
    }

    public static boolean isAny(SqlText text, int token, String... words) {
        return Arrays.stream(words).anyMatch(word -> text.is(token, word));
    }

    /** The first matching token outside brackets, or else the end of the span. */
    public static int find(SqlText text, Span span, IntPredicate wanted) {
        int depth = 0;
        for (int token = span.from(); token < span.to(); token++) {
            if (depth <= 0 && wanted.test(token)) {
                return token;
            }
            depth += isAny(text, token, "(", "[") ? 1 : isAny(text, token, ")", "]") ? -1 : 0;
        }
        return span.to();
    }

    /** The first of these words outside brackets, or else the end of the text. */
    public static int find(SqlText text, int from, String... words) {
        return find(text, new Span(from, text.size()), token -> isAny(text, token, words));
    }

    /** The bracket that closes the one at this token. */
    public static int closing(SqlText text, int opening) {
        return find(text, opening + 1, ")");
    }

    public static List<Span> splitAtCommas(SqlText text, int from, int to) {
        List<Span> parts = new ArrayList<>();
        for (int start = from; start < to; ) {
            int end = find(text, new Span(start, to), token -> text.is(token, ","));
            parts.add(new Span(start, end));
            start = end + 1;
        }
        return parts;
    }

    /** The names in the brackets that open at this token; none if no bracket does. */
    public static List<String> nameList(SqlText text, int opening) {
        return text.is(opening, "(")
                ? splitAtCommas(text, opening + 1, closing(text, opening)).stream()
                        .map(item -> text.name(item.from()))
                        .toList()
                : List.of();
    }

    /** The parts of the dotted name that starts at this token. It takes up twice their number of tokens, less one. */
    public static List<String> dottedName(SqlText text, int from) {
        List<String> parts = new ArrayList<>(List.of(text.name(from)));
        for (int dot = from + 1; text.is(dot, "."); dot += 2) {
            parts.add(text.name(dot + 1));
        }
        return parts;
    }

    public static int afterName(SqlText text, int from) {
        return from + 2 * dottedName(text, from).size() - 1;
    }

    static boolean contains(SqlText text, Span span, String word) {
        return IntStream.range(span.from(), span.to()).anyMatch(token -> text.is(token, word));
    }

    static boolean contains(SqlText text, String word) {
        return contains(text, new Span(0, text.size()), word);
    }

    static boolean names(SqlText text, String name) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.name(token).equals(name));
    }
}
