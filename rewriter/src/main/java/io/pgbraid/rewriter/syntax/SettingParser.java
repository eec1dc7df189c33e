package io.pgbraid.rewriter.syntax;

import io.pgbraid.metadata.value.TransactionModes;
import java.util.Locale;

/** SET, the names of settings, and transaction modes. */
final class SettingParser {
    private final Tokens tokens;

    SettingParser(Tokens tokens) {
        this.tokens = tokens;
    }

    /** What follows SET. Its keywords are not reserved, so each may also be a setting's name, or start one. */
    SessionStatement set(Span span) {
        if (acceptKeyword("constraints")) {
            tokens.take(tokens.end());
            return new SessionStatement.SetConstraints(span);
        }
        boolean local = acceptKeyword("local");
        if (!local && !tokens.sees("session", "authorization") && !tokens.sees("session", "characteristics")) {
            acceptKeyword("session");
        }
        if (tokens.accept("session", "characteristics", "as", "transaction")) {
            return new SessionStatement.SetDefaultModes(span, someModes());
        }
        if (tokens.accept("transaction", "snapshot")) {
            tokens.take(tokens.end());
            return new SessionStatement.SetSnapshot(span);
        }
        return acceptKeyword("transaction")
                ? new SessionStatement.SetTransaction(span, someModes())
                : assignment(span, local);
    }

    private boolean acceptKeyword(String word) {
        return !tokens.sees(word, ".") && !tokens.sees(word, "=") && !tokens.sees(word, "to") && tokens.accept(word);
    }

    private SessionStatement assignment(Span span, boolean local) {
        Span assignment = new Span(tokens.position(), tokens.end());
        String name = name();
        if (tokens.accept("from", "current")) {
            return new SessionStatement.SetFromCurrent(span, name);
        }
        boolean spelledOut = !tokens.acceptOneOf("to", "=");
        if (spelledOut && name.equals("schema")) {
            name = "search_path";
        } else if (spelledOut && name.equals("names")) {
            name = "client_encoding";
        }
        boolean toDefault = (tokens.remaining() == 1
                        && (tokens.accept("default")
                                || (spelledOut && name.equals("timezone") && tokens.accept("local"))))
                || (tokens.atEnd() && spelledOut && name.equals("client_encoding"));
        return new SessionStatement.SetValue(
                span, local, name, assignment, toDefault ? null : tokens.take(tokens.end()));
    }

    /** A setting's name, which may have dots and ignores case even in quotes. */
    String name() {
        if (tokens.accept("time", "zone")) {
            return "timezone";
        }
        if (tokens.accept("session", "authorization")) {
            return "session_authorization";
        }
        if (tokens.accept("transaction", "isolation", "level")) {
            return "transaction_isolation";
        }
        return tokens.accept("xml", "option")
                ? "xmloption"
                : String.join(".", tokens.qualifiedName()).toLowerCase(Locale.ROOT);
    }

    TransactionModes modes() {
        return tokens.atEnd() ? TransactionModes.NONE : someModes();
    }

    private TransactionModes someModes() {
        TransactionModes modes = mode();
        while (!tokens.atEnd()) {
            tokens.accept(",");
            modes = modes.overriddenBy(mode());
        }
        return modes;
    }

    private TransactionModes mode() {
        if (tokens.accept("isolation", "level")) {
            for (String level : Keywords.ISOLATION_LEVELS) {
                if (tokens.accept(level.split(" "))) {
                    return new TransactionModes(level, null, null);
                }
            }
            throw tokens.error();
        }
        if (tokens.accept("read")) {
            boolean only = tokens.accept("only");
            if (!only) {
                tokens.expect("write");
            }
            return new TransactionModes(null, only, null);
        }
        boolean deferrable = !tokens.accept("not");
        tokens.expect("deferrable");
        return new TransactionModes(null, null, deferrable);
    }
}
