"""What users call: each workflow joins the layers below it."""
