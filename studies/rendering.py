from django.forms.renderers import TemplatesSetting


class FormRenderer(TemplatesSetting):
    form_template_name = "studies/parts/form.html"
    field_template_name = "studies/parts/field.html"
