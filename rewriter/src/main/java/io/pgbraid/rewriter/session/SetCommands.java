package io.pgbraid.rewriter.session;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Booleans;
import io.pgbraid.metadata.value.TransactionModes;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Keywords;
import io.pgbraid.rewriter.syntax.SessionStatement;
import io.pgbraid.rewriter.syntax.Span;
import java.util.Locale;

/** What a SET or RESET asks of the session. */
final class SetCommands {
    private SetCommands() {}

    static SessionCommand of(SessionStatement.Setting tree, SqlText text) {
        if (tree instanceof SessionStatement.SetValue set) {
            String assignment = set.assignment().text(text);
            Span value = set.value();
            return value == null
                    ? new SessionCommand.Set(set.name(), null, assignment, set.local(), "SET")
                    : modeOrSetting(set.name(), unquoted(value, text), assignment, set.local());
        } else if (tree instanceof SessionStatement.Reset reset) {
            String name = reset.name();
            return name == null
                    ? new SessionCommand.ResetAll()
                    : new SessionCommand.Set(name, null, Quoting.name(name) + " TO DEFAULT", false, "RESET");
        } else if (tree instanceof SessionStatement.SetTransaction set) {
            return new SessionCommand.SetTransaction(set.modes());
        } else if (tree instanceof SessionStatement.SetDefaultModes set) {
            return new SessionCommand.SetDefaultModes(set.modes());
        } else if (tree instanceof SessionStatement.SetFromCurrent) {
            return new SessionCommand.Unsupported(
                    PgException.refusal("SET ... FROM CURRENT is not supported", "Give the value itself."));
        }
        return new SessionCommand.SetForTransaction(tree instanceof SessionStatement.SetSnapshot);
    }

    /** A value of several tokens stays in the user's words. */
    private static String unquoted(Span value, SqlText text) {
        int first = value.from();
        if (first + 1 < value.to()) {
            return value.text(text);
        }
        return text.kind(first).isName() ? text.name(first) : text.string(first).orElse(value.text(text));
    }

    private static SessionCommand modeOrSetting(String name, String value, String assignment, boolean local) {
        String lower = value.toLowerCase(Locale.ROOT);
        if (name.equals("transaction_isolation") && Keywords.ISOLATION_LEVELS.contains(lower)) {
            return new SessionCommand.SetTransaction(new TransactionModes(lower, null, null));
        }
        Boolean flag = Booleans.parse(value).orElse(null);
        if (name.equals("transaction_read_only") && flag != null) {
            return new SessionCommand.SetTransaction(new TransactionModes(null, flag, null));
        }
        if (name.equals("transaction_deferrable") && flag != null) {
            return new SessionCommand.SetTransaction(new TransactionModes(null, null, flag));
        }
        return new SessionCommand.Set(name, value, assignment, local, "SET");
    }
}
