package io.pgbraid.rewriter.syntax;

import java.util.ArrayList;
import java.util.List;

/** COPY, with its options in the present syntax and in the two older ones. */
final class CopyParser {
    private final Parser parser;
    private final Tokens tokens;
    private final List<Option> options = new ArrayList<>();

    CopyParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    Utility.Copy copy() {
        int start = tokens.position();
        tokens.expect("copy");
        if (tokens.sees("binary")) {
            options.add(oldOption());
        }
        SqlStatement query =
                tokens.sees("(") ? tokens.inParentheses(() -> parser.embeddedStatement(tokens.end())) : null;
        ObjectName table = query == null ? new ObjectNameParser(tokens).name() : null;
        int listStart = tokens.position();
        List<String> columns = tokens.optionalNames();
        Span columnList = tokens.since(listStart);
        boolean input = tokens.accept("from");
        if (!input) {
            tokens.expect("to");
        }
        boolean program = tokens.accept("program");
        boolean usesClient = !program && tokens.acceptOneOf("stdin", "stdout");
        if (!usesClient) {
            tokens.string();
        }
        readOptions();
        Expression where = tokens.accept("where") ? parser.embeddedExpression(tokens.end()) : null;
        return new Utility.Copy(
                tokens.since(start), table, query, columnList, columns, input, usesClient, options, where);
    }

    private void readOptions() {
        while (!tokens.atEnd() && !tokens.sees("where")) {
            if (tokens.sees("(")) {
                options.addAll(new UtilityParser(parser).options());
            } else if (!tokens.acceptOneOf("using", "with")) {
                options.add(oldOption());
            }
        }
    }

    private Option oldOption() {
        int start = tokens.position();
        String word = tokens.name();
        return switch (word) {
            case "binary", "csv" -> new Option(tokens.since(start), "format", List.of(tokens.since(start)));
            case "freeze", "header" -> new Option(tokens.since(start), word, List.of());
            case "force" -> {
                String name = (tokens.accept("not") ? "force_not_" : "force_") + tokens.name();
                List<Span> columns = tokens.list(this::column);
                yield new Option(tokens.since(start), name, columns);
            }
            default -> {
                tokens.accept("as");
                Span value = tokens.string();
                yield new Option(tokens.since(start), word.equals("delimiters") ? "delimiter" : word, List.of(value));
            }
        };
    }

    private Span column() {
        tokens.skip();
        return tokens.since(tokens.position() - 1);
    }
}
