package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** The kinds and names of objects in utility statements. */
final class ObjectNameParser {
    private record Spelling(ObjectKind kind, List<String> words) {}

    /** The longest first, so that OPERATOR CLASS is not read as OPERATOR. */
    private static final List<Spelling> SPELLINGS = Stream.concat(
                    Arrays.stream(ObjectKind.values())
                            .map(kind -> new Spelling(
                                    kind,
                                    List.of(kind.name().toLowerCase(Locale.ROOT).split("_")))),
                    Stream.of(
                            new Spelling(ObjectKind.ROLE, List.of("user")),
                            new Spelling(ObjectKind.ROLE, List.of("group")),
                            new Spelling(ObjectKind.SERVER, List.of("foreign", "server")),
                            new Spelling(ObjectKind.LANGUAGE, List.of("procedural", "language"))))
            .sorted(Comparator.comparingInt(spelling -> -spelling.words().size()))
            .toList();

    private final Tokens tokens;

    ObjectNameParser(Tokens tokens) {
        this.tokens = tokens;
    }

    ObjectKind kind() {
        return optionalKind().orElseThrow(tokens::error);
    }

    Optional<ObjectKind> optionalKind() {
        // A role may be called "mapping".
        if (tokens.sees("user", "mapping")
                && !tokens.word(2).equals("for")
                && !tokens.word(2).equals("if")) {
            tokens.skip();
            return Optional.of(ObjectKind.ROLE);
        }
        String first = tokens.word();
        for (Spelling spelling : SPELLINGS) {
            if (spelling.words().get(0).equals(first)
                    && !tokens.word(spelling.words().size()).equals(".")
                    && tokens.accept(spelling.words().toArray(String[]::new))) {
                return Optional.of(spelling.kind());
            }
        }
        return Optional.empty();
    }

    /** A name with its qualifiers, and nothing else. */
    ObjectName name() {
        int start = tokens.position();
        List<String> parts = tokens.qualifiedName();
        return new ObjectName(tokens.since(start), parts);
    }

    /** A table, perhaps with ONLY or a star. */
    ObjectName relation() {
        int start = tokens.position();
        boolean parenthesized = tokens.accept("only") && tokens.accept("(");
        List<String> parts = tokens.qualifiedName();
        tokens.accept(parenthesized ? ")" : "*");
        return new ObjectName(tokens.since(start), parts);
    }

    /** The name of an object of any kind: also an operator's symbol, a large object's number, or a cast's types. */
    ObjectName anyName() {
        int start = tokens.position();
        List<String> parts = new ArrayList<>();
        if (tokens.kind(0).isName()) {
            parts.addAll(relation().parts());
        }
        if (parts.isEmpty() || tokens.accept(".")) {
            parts.add(tokens.kind(0) == TokenKind.OPERATOR ? tokens.word() : "");
            tokens.skipItem();
        }
        return new ObjectName(tokens.since(start), parts);
    }

    /** Entries up to one of the words, or the end. Each starts with a name, and may go on with columns or arguments. */
    List<ObjectName> list(String... endWords) {
        Set<String> ends = Set.of(endWords);
        return tokens.list(() -> {
            int start = tokens.position();
            List<String> parts = anyName().parts();
            tokens.moveTo(tokens.find(word -> word.equals(",") || ends.contains(word)));
            return new ObjectName(tokens.since(start), parts);
        });
    }

    /** The subject with the table of {@code name ON table}, if objects of this kind are named so. */
    Ddl.Subject subject(ObjectKind kind, List<ObjectName> names) {
        boolean onTable = switch (kind) {
            case TRIGGER, POLICY, RULE, CONSTRAINT -> tokens.accept("on");
            default -> false;
        };
        boolean onDomain = onTable
                && tokens.sees("domain")
                && tokens.kind(1).isName()
                && !tokens.word(1).equals("is")
                && kind == ObjectKind.CONSTRAINT;
        return new Ddl.Subject(kind, names, onTable && !onDomain ? name() : null);
    }
}
